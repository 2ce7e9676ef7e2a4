"""A one-dimensional U-Net on minutes: how it runs, how it is trained, and its shipped weights.

Start at `architecture`, which lays out the layers once. `forward` runs them and `backward`
differentiates them, both on the compiled kernels of `convolution`.

Two networks ship (`shipped`). The types' network reads `inputs` and gives the states of
`appliance_types`. The load network has its inputs and its classes in `sized`.

`training` takes one gradient step on a batch from `losses`. `fine_tuning` trains further on users'
labels, in windows drawn by `windows`.
"""
