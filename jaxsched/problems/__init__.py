"""One module per problem: its data, objectives, lower bound and schedule."""
