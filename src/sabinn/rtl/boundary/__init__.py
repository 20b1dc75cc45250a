"""The decision boundary of a two-input network, found exactly."""
