"""What channels' names and readings show. Nothing here decides a role."""
