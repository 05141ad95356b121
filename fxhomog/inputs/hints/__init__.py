"""What a user may have meant by a name or a number that is refused. A hint is only ever shown, and never applied."""
