"""Follow-up grouped into bands, and the estimates that preceded the product limit."""
