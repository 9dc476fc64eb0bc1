"""Count the falls that a contact never heard of, from the script and from their phone alone."""

import re
import time
from collections import Counter

# The hub's time for a fall is near the script's, and may be in the minute next to it.
SLACK_S = 3


def count_untold(impacts_t, messages):
    """`messages` are ntfy's, in order. Each fall needs a mention of its own that has its minute, and came after it.

    The messages of one call, up to its ending, mention each fall once between them.
    """
    mentions, in_call = [], Counter()
    for message in (each for each in messages if each["message"].startswith("One fell at")):
        minutes = Counter(map(int, re.findall(r"at \d\d:(\d\d)", message["message"])))
        mentions += [(message["time"], minute) for minute in (minutes - in_call).elements()]
        in_call = in_call | minutes if "actions" in message else Counter()
    untold = 0
    for t in impacts_t:
        minutes = [time.localtime(t + slack_s).tm_min for slack_s in (-SLACK_S, 0, SLACK_S)]
        if told := [each for minute in minutes for each in mentions if each[1] == minute and each[0] > t - SLACK_S]:
            # The earliest, so that a fall at the turn of a minute does not take the next fall's mention.
            mentions.remove(min(told, key=lambda each: each[0]))
        else:
            untold += 1
    return untold
