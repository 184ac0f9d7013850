"""`cusumer demo`: a simulated fleet, the embedded broker and a real worker."""
