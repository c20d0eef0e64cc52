import { DiscoveryError } from '../../index.js';
import { plainFetch } from '../find.js';
import { inWords, type Result, resultsOf, type Subject } from './result.js';

const { ok, note, failure } = resultsOf('endpoints');

/** Asks each origin for its root, since even a GET of an endpoint may do something. Any status is an answer. */
export function checkEndpoints({ discovery, call, found }: Subject): Promise<Result[]> {
  const namesByOrigin = new Map<string, string[]>();
  for (const [name, url] of Object.entries(found.provider.endpoints)) {
    const { origin } = new URL(url);
    namesByOrigin.set(origin, [...(namesByOrigin.get(origin) ?? []), name]);
  }

  const fetch = plainFetch(discovery, call);
  async function checkOrigin([origin, names]: [string, string[]]): Promise<Result> {
    const ask = (method: string) => fetch(origin, { method, redirect: 'manual' });
    try {
      // Some servers hang up on HEAD.
      await ask('HEAD').catch((error: DiscoveryError) =>
        error.code === 'network_error' ? ask('GET') : Promise.reject(error),
      );
    } catch (error) {
      const hasAnswered = error instanceof DiscoveryError && error.status !== undefined;
      const [cause, fix] = inWords(error, call);
      const noTls = "That port does not speak TLS. Turn TLS on there, or correct the provider's public URL.";
      if (!hasAnswered)
        return failure(
          `${names.join(', ')}: ${cause}`,
          Object(error).facts.symptom === 'not_tls' ? noTls : fix,
        );
    }
    return origin.startsWith('https:')
      ? ok(`${origin} answers with valid TLS`)
      : note(`${origin} answers, without TLS.`, 'Use https outside development.');
  }
  return Promise.all([...namesByOrigin].map(checkOrigin));
}
