"""From evidence to watts: states, the Markov chain and the estimates."""
