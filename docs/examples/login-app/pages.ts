// The app's HTML. Whatever a user or a provider wrote is escaped.
import type { Session } from './session.js';
import { AUTH_METHODS } from './tenants.js';

const ADMIN_FIELDS = {
  issuer: 'Issuer, discovery URL or authorization URL',
  name: 'Short name',
  domains: 'E-mail domains',
  clientId: 'Client ID',
};
const ADMIN_ACTIONS = { test: 'Test connection', trial: 'Trial sign-in', save: 'Save' };

/** With an address that led to no tenant, it asks for the organization. A list would reveal who your customers are. */
export function signInPage(status: number, csrfToken: string, email?: string): Response {
  const choice = `<p>No provider was found.</p>${input('organization', "Your organization's short name")}`;
  const fields = input('email', 'E-mail address', email) + (email === undefined ? '' : choice);
  return page(status, form('/login', csrfToken, `${fields}<button>Sign in</button>`));
}

export function adminPage(status: number, { csrfToken, draft }: Session, notes: string[] = []): Response {
  const placeholder = draft?.get('clientSecret') ? 'As entered before' : '';
  const methods = ['automatic', ...AUTH_METHODS].map(
    (method) => `<option${method === draft?.get('authMethod') ? ' selected' : ''}>${method}</option>`,
  );
  const fields = [
    ...notes.map((note) => `<p>${escapeHtml(note)}</p>`),
    ...Object.entries(ADMIN_FIELDS).map(([name, label]) => input(name, label, draft?.get(name))),
    `<p><label>Client secret <input name="clientSecret" type="password" autocomplete="new-password" placeholder="${placeholder}"></label></p>`,
    `<p><label>How the secret is sent <select name="authMethod">${methods.join('')}</select></label></p>`,
    '<p>The redirect URI is /callback/ and the short name, on this site. Register it before a trial sign-in.</p>',
    ...Object.entries(ADMIN_ACTIONS).map(
      ([action, label]) => `<button name="action" value="${action}">${label}</button>`,
    ),
  ];
  return page(status, form('/admin', csrfToken, fields.join('\n')));
}

export function messagePage(status: number, message: string): Response {
  return page(status, `<p>${escapeHtml(message)}</p><a href="/">Start again</a>`);
}

function form(action: string, csrfToken: string, fields: string): string {
  return `<form method="post" action="${action}"><input type="hidden" name="csrf" value="${csrfToken}">${fields}</form>`;
}

function input(name: string, label: string, value?: string | null): string {
  return `<p><label>${label} <input name="${name}" value="${escapeHtml(value ?? '')}"></label></p>`;
}

function page(status: number, body: string): Response {
  const headers = {
    'content-type': 'text/html; charset=utf-8',
    'cache-control': 'no-store',
    'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
  };
  return new Response(`<!doctype html><html lang="en"><title>Sign in</title>${body}`, { status, headers });
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
