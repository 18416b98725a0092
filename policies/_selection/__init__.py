"""From a table of evaluations to the recommendations, and how sure they are."""
