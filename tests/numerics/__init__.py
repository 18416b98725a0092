"""Each formula beside something independent of it."""
