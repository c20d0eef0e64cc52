// docs/examples/login-app in Chromium, against a real Keycloak.
import { expect, onTestFinished, test } from 'vitest';
import { ADMIN_PASSWORD, serveLoginApp } from '../logins/support.js';
import { hasKeycloak, startKeycloak } from '../services/keycloak.js';
import { CLIENT, USER } from '../services/keycloak-realm.js';
import { authority } from '../support/server.js';
import { launchChromium } from './chromium.js';

const press = (page, name) => page.getByRole('button', { name, exact: true }).click();
const waitFor = (page, text) => page.getByText(text).waitFor();

async function signInAtKeycloak(page) {
  await page.fill('[name=username]', USER.username);
  await page.fill('[name=password]', USER.password);
  await press(page, 'Sign In');
}

test.runIf(hasKeycloak())('an admin connects a Keycloak realm, and its user signs in and out', async () => {
  const keycloak = await startKeycloak({ ca: authority.ca, certificate: authority.issue() });
  onTestFinished(keycloak.close);
  const realm = await keycloak.createRealm({ realm: 'acme' });
  const issuer = `https://op.test:${keycloak.port}/realms/acme`;
  const [{ app }, browser] = [await serveLoginApp(), await launchChromium()];

  const admin = await browser.newPage({ httpCredentials: { username: 'admin', password: ADMIN_PASSWORD } });
  await admin.goto(`${app}/admin`);
  await admin.getByLabel('authorization URL').fill(issuer);
  await admin.getByLabel('Short name').fill('acme');
  await admin.getByLabel('E-mail domains').fill('acme.example');
  await admin.getByLabel('Client ID').fill(CLIENT.id);
  await admin.getByLabel('Client secret').fill('wrong');
  await press(admin, 'Trial sign-in');
  await waitFor(admin, 'refused the client ID or the secret');
  await admin.getByLabel('Client secret').fill(CLIENT.secret);
  await press(admin, 'Save');
  await waitFor(admin, 'Saved.');

  const [{ id }] = await realm.admin('GET', `/users?username=${USER.username}`);
  const sessionsAtKeycloak = () => realm.admin('GET', `/users/${id}/sessions`);
  const page = await browser.newPage();
  await page.goto(app);
  await page.getByLabel('E-mail address').fill(USER.email);
  await press(page, 'Sign in');
  await signInAtKeycloak(page);
  await waitFor(page, `Signed in to acme as ${id} at ${issuer}.`);
  expect(await sessionsAtKeycloak()).toHaveLength(1);

  await press(page, 'Sign out');
  await page.getByLabel('E-mail address').waitFor();
  expect([page.url(), await sessionsAtKeycloak()]).toEqual([`${app}/`, []]);
});
