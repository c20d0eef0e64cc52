// Just enough of a browser for a login: cookies, redirects, and oidc-provider's own sign-in pages.
import { Agent, fetch } from 'undici';
import { onTestFinished } from 'vitest';
import { authority } from './server.js';

/** `headers` go with every page request. */
export function createBrowser(headers = {}) {
  const dispatcher = new Agent({ connect: { ca: authority.ca } });
  onTestFinished(() => dispatcher.destroy());
  const jars = new Map();

  /** A GET, or with `fields` a form's POST. Redirects are followed until `stopAt` matches their target. */
  async function open(url, fields, stopAt) {
    const { host } = new URL(url);
    const jar = jars.get(host) ?? jars.set(host, new Map()).get(host);
    const response = await fetch(url, {
      dispatcher,
      redirect: 'manual',
      headers: { ...headers, cookie: [...jar.values()].join('; ') },
      ...(fields && { method: 'POST', body: new URLSearchParams(fields) }),
    });
    for (const cookie of response.headers.getSetCookie()) jar.set(cookie.split('=')[0], cookie.split(';')[0]);
    const page = { url, status: response.status, text: await response.text() };
    if (!response.headers.has('location')) return page;
    const next = new URL(response.headers.get('location'), url).href;
    return stopAt?.test(next) ? { url: next } : open(next, undefined, stopAt);
  }

  async function signIn(loginPage, login, stopAt) {
    const consentPage = await open(loginPage.url, { prompt: 'login', login, password: 'any' }, stopAt);
    if (stopAt?.test(consentPage.url)) return consentPage;
    return open(consentPage.url, { prompt: 'consent' }, stopAt);
  }

  function confirmSignOut({ url, text }) {
    const [, xsrf] = /name="xsrf" value="(.+?)"/.exec(text);
    return open(new URL('end/confirm', url).href, { xsrf, logout: 'yes' });
  }

  return {
    open,
    signIn,
    confirmSignOut,
    post: (url, init) => fetch(url, { method: 'POST', dispatcher, ...init }),
  };
}
