"""One cycle's decision: a plan or a fallback, and how far it can be trusted."""
