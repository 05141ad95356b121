"""Pictures of results. None of them needs a display."""
