"""What the report and the live page share: the page itself, and the evidence for an alarm."""
