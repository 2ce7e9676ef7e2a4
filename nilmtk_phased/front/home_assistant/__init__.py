"""`nilmtk-phased home-assistant`: pulls a home's power sensors, and publishes its appliances.

Start at `commands.py`. `client` talks to Home Assistant for all the others.

Pulling
    `history` lists the sensors and fetches their minutes. `proposal` chooses each one's role, with
    hints from the energy dashboard in `settings`. `pulling` keeps the archive up to date.
Publishing
    `ledger` works out each appliance's hourly kWh from the archive, and `identity` gives each an
    id that lasts. `publishing` sends them, through `statistics`. `following` renews a home's
    folder meanwhile, and `removal` deletes an appliance for good.
"""
