"""Run circuits on a sampler, and turn their shots into observables.

    data:     arguments -> Experiment -> Design -> jobs on a sampler -> Record -> table
    module:   run          experiment    designer  measuring, jobs      saved/    results/

A `Record` holds the design and the shots, in memory and in a file (`saved/shots_file`). Everything
after it can be done again from that file alone.
"""
