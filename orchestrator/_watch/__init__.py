"""`simselect watch`: the report of a running study, served to a browser on this machine."""
