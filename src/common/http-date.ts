const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const TIME = String.raw`(?<time>\d\d:\d\d:\d\d)`;
const MONTH = `(?<month>${MONTHS.join('|')})`;
const FORMATS = [
  String.raw`[a-z]{3}, (?<day>\d\d) ${MONTH} (?<year>\d{4}) ${TIME} GMT`,
  String.raw`[a-z]{3,6}day, (?<day>\d\d)-${MONTH}-(?<year>\d\d) ${TIME} GMT`,
  String.raw`[a-z]{3} ${MONTH} (?<day>[ \d]\d) ${TIME} (?<year>\d{4})`,
].map((format) => new RegExp(`^${format}$`, 'i'));

/** Parses the three date formats of RFC 9110 §5.6.7. `Date.parse` is too lenient: it would read `0` as a year. */
export function parseHttpDate(text: string | undefined, now: number): number | undefined {
  for (const format of FORMATS) {
    const { day, month = '', year = '', time } = format.exec(text ?? '')?.groups ?? {};
    if (!time) continue;
    const [hours = 0, minutes = 0, seconds = 0] = time.split(':').map(Number);
    const midnight = new Date(
      Date.UTC(fullYear(year, now), MONTHS.indexOf(month.toLowerCase()), Number(day)),
    );
    if (midnight.getUTCDate() !== Number(day) || hours > 23 || minutes > 59 || seconds > 60) break;
    return midnight.getTime() + ((hours * 60 + minutes) * 60 + seconds) * 1000;
  }
  return undefined;
}

/**
 * Converts a header's number of seconds to milliseconds. It accepts only digits, and caps the value (RFC 9111 §1.2.2).
 */
export function parseSeconds(text: string | undefined): number | undefined {
  return text !== undefined && /^\d+$/.test(text) ? Math.min(Number(text), 2 ** 31) * 1000 : undefined;
}

// A two-digit year is the latest one that is at most 50 years ahead.
function fullYear(digits: string, now: number): number {
  if (digits.length === 4) return Number(digits);
  const latest = new Date(now).getUTCFullYear() + 50;
  return latest - ((latest - Number(digits)) % 100);
}
