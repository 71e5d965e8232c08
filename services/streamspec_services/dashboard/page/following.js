// Finding one peak again in other spectra, where its id may have changed.

function reach(peak) {
  return 4 * (peak.frequency_error ?? 0) + Math.abs(peak.frequency) * Math.max(peak.damping ?? 0, 0.002);
}

export function match(peaks, wanted) {
  const apart = (peak) => Math.abs(peak.frequency - wanted.frequency);
  const near = (peak) => apart(peak) <= reach(peak) + reach(wanted);
  const same = peaks.find((peak) => peak.id === wanted.id && (near(peak) || apart(peak) <= 0.05 * Math.abs(wanted.frequency)));
  return same ?? peaks.filter(near).sort((a, b) => apart(a) - apart(b))[0] ?? null;
}

// The peak in each row, or null, followed both ways from where it was seen.
export function course(rows, wanted, time) {
  const found = rows.map(() => null);
  const middle = rows.findLastIndex((row) => row.time <= time);
  for (const [first, direction] of [[middle, -1], [middle + 1, 1]]) {
    let last = wanted;
    for (let k = first; k >= 0 && k < rows.length; k += direction) {
      // The chosen one has the first claim, or a neighbour could lead the search astray for good.
      const own = match(rows[k].peaks, wanted);
      found[k] = own?.id === wanted.id ? own : (match(rows[k].peaks, last) ?? own);
      if (found[k]?.id === last.id || own) last = found[k];
    }
  }
  return found;
}
