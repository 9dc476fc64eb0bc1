"""Publishing: `publisher` dates each event, `outbox` keeps it, and `connection` delivers it to the broker."""
