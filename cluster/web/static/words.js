// Numbers, times and ranges of circuits, as people read them.

const GROUPED = new Intl.NumberFormat("en");

export const count = (number) => GROUPED.format(number);
export const plural = (number, thing) => `${count(number)} ${thing}${number === 1 ? "" : "s"}`;
export const capital = (words) => words.charAt(0).toUpperCase() + words.slice(1);

/** In UTC, with the date unless it is today's. It takes ISO text, or seconds since the epoch. */
export function clock(moment) {
  const iso = new Date(typeof moment === "number" ? moment * 1000 : moment).toISOString();
  const [day, time] = [iso.slice(0, 10), iso.slice(11, 19)];
  return day === new Date().toISOString().slice(0, 10) ? time : `${day} ${time}`;
}

export function duration(seconds) {
  const whole = Math.round(seconds);
  const two = (number) => String(number).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  return `${minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes % 60)}`}:${two(whole % 60)}`;
}

export const seat = (group, cic) => (group ? (group === "lines" || cic === null ? group : `${group} ${cic}`) : "");

/** "1-3,7" as [[1, 3], [7, 7]], or null if it is not like that. */
export function spans(written) {
  const found = written.split(",").map((part) => /^\s*(\d{1,9})\s*(?:[-–]\s*(\d{1,9})\s*)?$/.exec(part));
  return found.every(Boolean) ? found.map(([, low, high]) => [Number(low), Number(high ?? low)]) : null;
}

export const expand = (written) =>
  (spans(written) ?? []).flatMap(([low, high]) => Array.from({ length: high - low + 1 }, (_, at) => low + at));

/** The reverse, for numbers in order. */
export function ranges(numbers) {
  const runs = [];
  for (const number of numbers) {
    if (runs.at(-1)?.[1] === number - 1) runs.at(-1)[1] = number;
    else runs.push([number, number]);
  }
  return runs.map(([low, high]) => (low === high ? low : `${low}-${high}`)).join(",");
}
