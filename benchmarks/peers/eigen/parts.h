/* Fixed sizes throughout, as RTNeural's static models have them. */
#include <Eigen/Core>

#include "plugin.h"

template <int ROWS, int COLUMNS = 1> using Fixed = Eigen::Matrix<float, ROWS, COLUMNS>;

/* NumPy's arrays are row by row, and Eigen is quickest column by column. */
template <int ROWS, int COLUMNS = 1> static Fixed<ROWS, COLUMNS> loaded(const void *numbers, int index = 0) {
    return Eigen::Map<const Fixed<COLUMNS, ROWS>>((const float *)numbers + index * ROWS * COLUMNS).transpose();
}
