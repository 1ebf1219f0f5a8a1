name: filter
description: >
  A filter of second order, identified from a recording of its input and its output.
  The recording is simulated, with b = [0.2, 0.1, -0.05], a = [1, -1.5, 0.8] and noise of size 0.02.
import: [filters]
inputs: [u]
nodes:
  y: {type: biquad, inputs: [u]}
outputs: [y]
data: {csv: recording.csv}
