"""Getting a message to a person's phone. `live/alerts/` decides what is sent, and when.

`channels` sends through Apprise, `delivery` queues and retries, `saved_state` keeps the queue on disk, and `ntfy` has
what Apprise cannot do: hearing the buttons, and scheduling a message.
"""
