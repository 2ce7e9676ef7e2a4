"""The rules that give each channel a role and a reason code. `assignment` is their entry."""
