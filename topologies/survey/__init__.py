"""What a sample of records shows, for `init` to write a config by and `check` to judge one."""
