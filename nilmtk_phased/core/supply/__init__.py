"""What a home's phases show before any appliance is modelled: solar, wiring, minutes."""
