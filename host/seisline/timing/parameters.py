"""Every parameter of the link model, which docs/developers/link-model.md sets out. Times are in seconds."""

# The crystal
CRYSTAL = 250e-6  # the most that two sound crystals' rates differ
ODD_CRYSTAL = 1200e-6  # a steeper floor is surely a queue that drains
RATES_AGREE = 50e-6  # the most by which the two directions of a link may differ about them, if they show a step
WANDER = 1e-9  # of the rate, each second: three times the steepest change of one that swings 5 ppm in a day
RATE_A_KELVIN = 0.5e-6  # twice that of a usual crystal near room temperature
THERMOMETER_K = 0.5  # a smaller change of its reading is noise

# The link
BLOCK_S = 4.0  # only the fastest arrival of each is kept, so a step is placed to within this
CELL_S = 30.0  # the fastest arrivals of cells this long are taken to be independent
UNKNOWN_SCATTER_S = 0.03  # supposed until a link has shown its own
ROUNDING_S = 100e-6  # of the wait field, and of a port that hands bytes over in batches
FREAK_EVERY_S = 1000.0  # one frame in so long beats the least delay
LEAST_STEP_S = 0.002  # the least delay strays this far with no change of route
CONGESTION_BIAS = 0.17  # the share of its usual queue that a congested link adds to its fastest frames
SHORTEST_ROUTE_S = 120.0  # a level that is left sooner is a queue
SHORTEST_SIGHT_S = 12.0  # of a new route, before a restart hides whether it lasts
LONGEST_ROUTE_S = 1.0  # routes seldom differ by more
STANDING_QUEUE_S = 5.0  # a level that is higher still is a queue, or another boot's under the same number
QUEUE_S = 300.0  # that a queue takes to drain, if it drains so slowly that it could be missed
ROUTES_KEPT_S = 6 * 3600.0  # that a link may go back to a route while nobody watches
FORGETTING = 1e-6  # at which a measured delay grows less sure

# The estimator
STEP_SCATTERS = 3.0  # a rise of fewer scatters is congestion, however long it lasts
STEP_COST = 10.0  # of a change of level, in scatters times cells
STEP_OPTIMISM = 1.5  # by which a step's error is too small, since the arrivals that measure it also chose it
FEW_CELLS = 12  # the fewest that show a scatter; a young clock's cells are shortened to make as many
SHARP_S = 0.001  # a floor with no more scatter is sharp
SOFT_S = 0.0021  # and one with more is soft
SHORTEST_REACH_S = 720.0  # of a fit each way, on a sharp floor, unless the temperature is changing
LONGEST_REACH_S = 3600.0  # on a soft floor
