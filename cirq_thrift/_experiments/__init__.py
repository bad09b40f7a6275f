"""From circuits on a sampler to observables.

    arguments -> Experiment -> Design -> jobs on a sampler -> Record -> table
    run          experiment    designer   measuring, jobs     record    analysis, table

A `Record` holds the design and the shots, in memory and in a file (`shots_file`). Everything after
it can be done again from that file alone.
"""
