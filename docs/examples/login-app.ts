// Single sign-on for many tenants: an admin connects a tenant's provider, and its users sign in by e-mail address.
//
// Copy this folder into your project, and then:
//
//   npm install openid-client lru-cache
//   ADMIN_PASSWORD=… npx tsx examples/login-app.ts
//
// Open http://127.0.0.1:3000/admin and sign in as the user "admin". If a provider is on your own network, list its
// host in the environment variable PRIVATE_HOSTS. If it uses your own private CA, name that file in
// NODE_EXTRA_CA_CERTS. Never name a customer's CA there, because the app would trust it for every tenant.
//
// Before you deploy the app, keep its tenants and sessions in a database, and put a rate limit on both forms.
import { DiscoveryClient } from 'oidc-discovery-client';
import { createApp } from './login-app/app.js';
import { serve, setting } from './serve.js';

const discovery = new DiscoveryClient({
  // Customers and visitors choose the hosts, so every request goes through the SSRF guard.
  untrusted: true,
  allowPrivateNetwork: process.env.PRIVATE_HOSTS?.match(/[^\s,]+/g) ?? false,
  // Logins continue while a provider fails to serve its metadata, and a moved endpoint is noticed in ten minutes.
  // guides/sign-in.md explains each option.
  cache: { minTtlMs: 300_000, maxTtlMs: 600_000, graceMs: 600_000 },
});

serve(createApp(discovery, setting('ADMIN_PASSWORD')));
