"""The spatial DeLury analysis of Gedamke, DuPaul and Hoenig (2004)."""
