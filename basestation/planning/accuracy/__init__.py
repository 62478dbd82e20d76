"""Plans a site whose utility is `accuracy`: the least error in the filled table.

That error is no sum over rounds, since a reading is worth less the sooner it follows another. So
this planner mixes no rounds. It gives each mote a pattern of samples in a short cycle, and each
branch of one tree a pattern of sends.

    knowledge    the field's model, and the error that it expects of given patterns
    timetable    the patterns to choose from, and what they cost
    allocation   the best pattern for each mote and branch, on given trees
    planner      the choice of trees, staggering, `within`, and the `Plan`
"""
