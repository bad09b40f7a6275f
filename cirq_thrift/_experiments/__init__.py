"""Run circuits on a sampler, and turn their shots into observables.

    data:     Experiment -> Design -> jobs on a sampler -> Record -> table
    module:   experiment    designer  measuring, jobs      saved/    results/

Every experiment takes this one way, whether it plans its circuits or is given plans. Each technique
of mitigation adds circuits to the design, or a step to the analysis.

A `Record` holds the design and the shots, in memory and in a file (`saved/shots_file`). Everything
after it can be done again from that file alone.
"""
