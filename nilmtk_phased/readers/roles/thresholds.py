"""Every threshold for telling what a channel is, with its unit and its reason.

A response is the usual step of the mains per step of a channel: 1 for a load, -1 for generation.
"""

# Sampling the readings.

# Stretches, and rows in each. A week of minutes from all over a recording is quick and enough.
STRETCHES = 8
STRETCH_ROWS = 1440
# Site meters may agree for months and then part, so more stretches of those are compared.
SITE_STRETCHES = 24
# Steps, and watts of each, below which a response is noise.
LEAST_STEPS = 8
STEP_WATTS = 20.0
# Rows below which what a channel never does says nothing. A sign needs a night's hours besides.
TELLING_ROWS = 30
TELLING_HOURS = 20
# Watts under which a home is not drawing. A battery holds its meter this near to zero.
IDLE_WATTS = 15.0
# Watts over which a channel is plainly drawing, and no standby.
ACTIVE_WATTS = 100
# Share of its energy in one direction, below which a channel flows one way only.
ONE_WAY = 0.1
# Shares of the energy by which two series may differ and be equal, or alike but for their size.
EQUAL = 0.06
ALIKE = 0.3
# Responses between which the mains follow a channel. Clocks that differ blur the steps that much.
LEAST_RESPONSE = 0.5
MOST_RESPONSE = 2
# Response past which a channel is in other units. One leg of a 240 V circuit has 2.
SCALED_RESPONSE = 2.5
# Share by which one step of the mains may differ from the channel's, as other loads switch too.
STEP_TOLERANCE = 0.25
# Share of an hour at zero that pins it, and the hours and the share of all hours that then show a
# battery or a meter without export.
PINNED_SHARE = 0.7
PINNED_HOURS = 2
PINNED_TIME = 0.08
# Hours of a night, and shares of the time that solar is idle, from midsummer to midwinter.
NIGHT_HOURS = (3, 19)
SOLAR_IDLE = (0.2, 0.8)
# Share of the rarer one's time in which import and export are both on, as they turn within a row.
TAKING_TURNS = 0.2
# Share of the days on which a tariff turns at each of its times. Weekends and summer time lower it.
TARIFF_RECURRENCE = 0.33
# Volts of the world's supplies.
NOMINAL_VOLTS = ((105, 130), (200, 255), (370, 430))

# Balancing the phases with generation and a battery.

# The cost of each mean watt below zero and of an unsteady floor, and watts for sitting at zero.
NEGATIVE = 4.0
UNSTEADY = 0.3
PINNED_WATTS = 300.0
# Shares of a source's mean watts that it costs to use one that nothing suggests, to leave out one
# that is suggested, and to leave out all of those.
UNSUGGESTED = 0.08
UNUSED = 0.02
NONE_USED = 0.5
# Share of a phase's energy, with its generation, that may be below zero in a home that adds up.
ADDS_UP = 0.03
# Ratio to the best cost within which another reading of the home is as likely, and the share by
# which its load must differ to matter.
NEARLY = 1.15
OTHER_LOAD = 0.2
# Sources and meters that are tried, to bound the time.
MOST_SOURCES = 10
MOST_METERS = 8
# Share of the panels' and the battery's power that an inverter loses, at least and at most.
INVERTER_LOSSES = (0.005, 0.08)

# Judging circuits.

# Share of a channel's energy that may lie above the home's, and the ratio and the watts by which a
# row must, as meters differ a little.
MOST_ABOVE = 0.25
ABOVE_RATIO = 1.1
ABOVE_WATTS = 20
# Share of the rows with an unknown load, past which a hidden source is at work, and hours either
# side of those in which no circuit is compared with the mains.
HIDDEN_SHARE = 0.05
HIDDEN_HOURS = 3
# Share of a rare load's few steps that must each show in the mains.
SHOWN_STEPS = 0.7
# Ratio of a circuit's steps to the mains', either way, that metering one phase of three explains.
WIRING_FACTOR = 4
# Share by which a measured factor may differ from a power of ten, and be taken for it.
ROUND_FACTOR_TOLERANCE = 0.15
# Share of its steps that are too large or too small by one factor, past which its scale is wrong.
WRONG_UNIT_SHARE = 0.6
# Response under which a channel is not even part of the home's load.
FAINT_RESPONSE = 0.15
# Share of a meter's steps that another must make too, or that one holds more than this one.
SHARED_STEPS = 0.75
# Share of a channel's energy by which a sum of others may be off.
SUM_TOLERANCE = 0.02

# Judging site meters.

# Shares by which a total may differ from its phases: closely, and where it lacks a phase key.
SITE_SUM = 0.05
LOOSE_SITE_SUM = 0.25
# Watts of a step, the share by which twins' steps may differ, and the share that they have in
# common in all and in any three days. Two legs share only their 240 V loads.
TWIN_STEP_WATTS = 30
TWIN_TOLERANCE = 0.4
TWIN_SHARE = 0.9
TWIN_DAYS_SHARE = 0.8
