// The version of dagnet that these headers belong to. The build reads it from here.
#pragma once

#define DAGNET_VERSION "1.2.0"
