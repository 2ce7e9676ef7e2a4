"""`nilmtk-phased home`: one home's folder, and the server of its page."""
