"""The actions of a batch's rows, for Python. Kernels use `actions.pxd`."""


def end_of_link(const uint8_t[::1] actions not None, size_t row):
    if row >= <size_t>actions.shape[0]:
        return row
    return skip_rest_of_link(&actions[0], row, actions.shape[0])
