"""The rules that give each channel its role. Start at `assignment.assign`.

`meters` proposes which channels are the phases, and `export_channels` pairs an import with its
export. For each proposal, `supply` and `sources` find the generation and the battery, and
`circuits`, `scale` and `repeats` judge the other channels. `alternating` asks about channels that
take turns, and `site` sorts the site meters of a datastore.
"""
