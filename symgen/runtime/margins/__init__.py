"""What changes values: how margins and stopping rules are fitted to a grid."""
