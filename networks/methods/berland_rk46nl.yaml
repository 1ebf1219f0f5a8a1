format: 1
name: berland_rk46nl
description: Berland-Bogey-Bailly RK46-NL.
source: J. Berland, C. Bogey, C. Bailly (2006), Comput. Fluids 35, 1459-1463
family: low_storage
order: 4
A: [0, -0.737101392796, -1.634740794343, -0.74473900378, -1.469897351522, -2.813971388035]
B: [0.032918605146, 0.8232569982, 0.3815309489, 0.200092213184, 1.718581042715, 27/100]
