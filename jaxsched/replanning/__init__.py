"""Go on from a plan that is under way. This wraps a search, which sees an ordinary job shop."""
