// Look-ups in the sorted times that Python sends.

// How many of `times` are at or before `time`.
export function countUpTo(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

// The index of the closest of `times`, or -1 if there are none.
export function nearest(times, time) {
  const after = countUpTo(times, time);
  return after < times.length && !(time - times[after - 1] < times[after] - time) ? after : after - 1;
}

// Python words every moment and age in advance, as a table { time, text }.
export function worded(table, hours) {
  return table.text[Math.max(0, countUpTo(table.time, hours) - 1)];
}

export function indices(from, to) {
  return Array.from({ length: Math.max(0, to - from + 1) }, (_, offset) => from + offset);
}
