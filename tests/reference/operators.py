"""Textbook operators on lists. They share no code with the package."""


def pmx(first, second, a, b):
    child = list(second)
    for k in range(a, b):
        other = child.index(first[k])
        child[k], child[other] = child[other], child[k]
    return child


def ox(first, second, a, b):
    others = [job for job in second[b:] + second[:b] if job not in first[a:b]]
    after = len(first) - b
    return others[after:] + first[a:b] + others[:after]


def cx(first, second):
    child, k = list(second), 0
    while True:
        child[k] = first[k]
        k = first.index(second[k])
        if k == 0:
            return child


def one_point(first, second, cut):
    return first[:cut] + [job for job in second if job not in first[:cut]]


def two_point(first, second, a, b):
    return first[:a] + [job for job in second if job in first[a:b]] + first[b:]


def position_based(first, second, keep):
    kept = [job for job, stays in zip(first, keep, strict=True) if stays]
    others = iter(job for job in second if job not in kept)
    return [job if job in kept else next(others) for job in first]


def swap(order, i, j):
    order = list(order)
    order[i], order[j] = order[j], order[i]
    return order


def insertion(order, i, j):
    order = list(order)
    order.insert(j, order.pop(i))
    return order


def inversion(order, i, j):
    i, j = sorted((i, j))
    return order[:i] + order[i : j + 1][::-1] + order[j + 1 :]


def repair(values, words):
    """`words` are 32-bit random numbers: one for each position, then one for each repeat."""
    size = len(values)
    jobs = [v if 0 <= v < size else words[k] * size >> 32 for k, v in enumerate(values)]
    missing = [job for job in range(size) if job not in jobs]
    for i in range(len(missing)):
        j = i + (words[size + i] * (len(missing) - i) >> 32)
        missing[i], missing[j] = missing[j], missing[i]
    return [missing.pop(0) if job in jobs[:k] else job for k, job in enumerate(jobs)]
