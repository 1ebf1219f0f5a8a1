format: 1
name: stanescu_habashi6
description: Stanescu-Habashi, six-stage step of LDDRK46.
source: D. Stanescu, W. G. Habashi (1998), J. Comput. Phys. 143, 674-681
family: low_storage
order: 4
decimals: 7
A: [0, -0.4919575, -0.8946264, -1.5526678, -3.4077973, -1.074264]
B: [0.1453095, 0.4653797, 0.4675397, 0.7795279, 0.3574327, 3/20]
