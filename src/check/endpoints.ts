import { DiscoveryError } from '../index.js';
import { type Outcome, outcomesOf } from './finding.js';
import type { Subject } from './subject.js';

const NO_TLS = "That port does not speak TLS. Turn TLS on there, or correct the provider's public URL.";
const { ok, note, failure } = outcomesOf('endpoints');

export async function checkEndpoints(subject: Subject): Promise<Outcome[]> {
  const namesByOrigin = new Map<string, string[]>();
  for (const [name, url] of Object.entries(subject.provider.endpoints)) {
    const { origin } = new URL(url);
    namesByOrigin.set(origin, [...(namesByOrigin.get(origin) ?? []), name]);
  }
  const origins = [...namesByOrigin].map(([origin, names]) => checkOrigin(subject, origin, names));
  return [...checkBrowserUrls(subject), ...(await Promise.all(origins))];
}

// An internal name answers this machine, and no browser.
function checkBrowserUrls({ provider, voice }: Subject): Outcome[] {
  return provider.warnings.flatMap((warning) => {
    const message = warning.code === 'internal_url' && voice.advice(warning);
    return message ? failure(message, "Do that, or set the provider's public URL in its own settings.") : [];
  });
}

/** Asks for the root, since even a GET of an endpoint may do something. Any status is an answer. */
async function checkOrigin(
  { fetch, voice, mappedOrigins }: Subject,
  origin: string,
  names: string[],
): Promise<Outcome> {
  const ask = (method: string) => fetch(origin, { method, redirect: 'manual' });
  try {
    // Some servers hang up on HEAD.
    await ask('HEAD').catch((error) =>
      Object(error).code === 'network_error' ? ask('GET') : Promise.reject(error),
    );
  } catch (error) {
    if (!(error instanceof DiscoveryError)) throw error;
    const [cause, fix] = voice.failure(error);
    if (error.status === undefined)
      return failure(`${names.join(', ')}: ${cause}`, error.facts.symptom === 'not_tls' ? NO_TLS : fix);
  }
  if (mappedOrigins?.includes(origin))
    return ok(`${origin} answers at its internal origin; the public one was not asked`);
  return origin.startsWith('https:')
    ? ok(`${origin} answers with valid TLS`)
    : note(`${origin} answers, without TLS.`, 'Use https outside development.');
}
