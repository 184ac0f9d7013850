"""The classes that procedures extend, and the settings that each brings."""
