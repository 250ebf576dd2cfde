"""The sweeper and the launcher of `ensemble run`.

Every Hydra application in the environment imports these modules when it starts. So they import nothing
of ours until they are used.
"""
