"""The same method for a stack of independent problems, with every decision per block.

If F is a sum over blocks that share no variable, the Newton matrix is block diagonal.
One μ, one shift and one step length for all would then let the worst block set the pace
of every other. Here each block (`blocks`) has its own shift and radius (`trust`), its
own μ and direction (`plan`), and its own line search (`search`), and it rests once it
is solved (`progress`). All blocks still share each evaluation and each factorisation.
"""
