"""The control centre. It has measurements and a network model, and never the true grid."""
