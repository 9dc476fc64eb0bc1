"""From each node's own clock and rate to one grid."""
