"""What a run's reader should know. Warnings are reasons not to publish it as it stands."""
