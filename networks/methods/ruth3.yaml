format: 1
name: ruth3
description: Ruth 3.
source: R. D. Ruth (1983), IEEE Trans. Nucl. Sci. 30, 2669-2671
family: splitting
order: 3
drift: [0, 2/3, -2/3, 1]
kick: [7/24, 3/4, -1/24, 0]
