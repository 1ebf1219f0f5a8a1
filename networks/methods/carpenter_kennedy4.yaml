format: 1
name: carpenter_kennedy4
description: Carpenter-Kennedy 2N, 5 stages.
source: M. H. Carpenter, C. A. Kennedy (1994), NASA Technical Memorandum 109112
family: low_storage
order: 4
A: [0, -0.41789047449985195, -1.192151694642677, -1.6977846924715279, -1.5141834442571558]
B: [0.14965902199922912, 0.37921031299962726, 0.8229550293869817, 0.6994504559491221,
    0.15305724796815198]
