"""A diagram becomes a Model. It knows nothing of rockets."""
