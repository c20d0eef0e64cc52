// Not named ISSUER, which express-oauth2-jwt-bearer would read.
export const ISSUER = process.env.BENCH_ISSUER;

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

export const providerStats = async () => (await fetch(`${ISSUER}/stats`)).json();

/** Each contender's median over rounds in which all take turns, after the warm-up rounds. `ratio` compares two. */
export async function interleave(contenders, { rounds, warmUp }) {
  const entries = Object.entries(contenders).map(([name, sample]) => ({ name, sample, results: [] }));
  for (let round = -warmUp; round < rounds; round++) {
    // Shuffled, so that none always pays for the same neighbour's garbage.
    entries.sort(() => Math.random() - 0.5);
    for (const { sample, results } of entries) {
      const result = await sample();
      if (round >= 0) results.push(result);
    }
  }
  const resultsOf = (name, pick = (result) => result) =>
    entries.find((entry) => entry.name === name).results.map(pick);
  const medianOf = (name, pick) => median(resultsOf(name, pick));
  // Within each round, so that a change in the machine's load hits both sides.
  medianOf.ratio = (one, other, pick) =>
    median(resultsOf(one, pick).map((result, round) => result / resultsOf(other, pick)[round]));
  return medianOf;
}

const AsyncFunction = (async () => {}).constructor;

/** A sample is the mean of `calls` awaited calls, in µs. Each loop is compiled apart, so that all get inlined alike. */
export function microsPerCall(calls, work) {
  const loop = new AsyncFunction(
    'work',
    `for (let i = 0; i < ${calls}; i++) await work(); // ${Math.random()}`,
  );
  return async () => {
    const start = performance.now();
    await loop(work);
    return ((performance.now() - start) * 1000) / calls;
  };
}

export const heading = (title) => console.log(`\n${title}`);

export function row(label, value, unit, note = '') {
  const figure = Number(value.toPrecision(3)).toLocaleString('en');
  console.log(`  ${label.padEnd(50)}${figure.padStart(8)} ${unit.padEnd(4)}${note}`.trimEnd());
}

export const times = (ratio) => `${ratio.toFixed(2)}×`;

export const toLoopback = (_name, _options, callback) =>
  callback(null, [{ address: '127.0.0.1', family: 4 }]);
