"""How things stand with each person: the retained messages, which the page and Home Assistant show alike.

`person` keeps them. `overview` and `node` word two of them.
"""
