"""The classes that NILMTK sees."""
