"""A build, and the stages that it shares with every submission."""
