"""Who is told what, and when. `outputs/alerts/` delivers it.

`hub_alerts` runs it all. For each wearer, `wearer_alerts` has the `escalation` of a call for help, the
`test_alarm`, and the `notices` about quiet failures. `wording` words the calls. `heartbeat` has someone
else notice a dead hub.
"""
