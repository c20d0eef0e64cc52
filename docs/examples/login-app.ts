// Single sign-on for many tenants: an admin connects a tenant's provider, and its users sign in by e-mail address.
//
// Copy this folder into your project, and then:
//
//   npm install openid-client lru-cache
//   ADMIN_PASSWORD=… npx tsx examples/login-app.ts
//
// Open http://127.0.0.1:3000/admin as the user "admin". PRIVATE_HOSTS lists providers on your own network.
// Before you deploy it, keep tenants and sessions in a database, and rate-limit both forms.
import { DiscoveryClient } from 'oidc-discovery-client';
import { createApp } from './login-app/app.js';
import { serve, setting } from './serve.js';

const discovery = new DiscoveryClient({
  // Customers and visitors choose the hosts, so every request goes through the SSRF guard.
  untrusted: true,
  allowPrivateNetwork: process.env.PRIVATE_HOSTS?.match(/[^\s,]+/g) ?? false,
  // A moved authorization endpoint shows only when the metadata expires.
  cache: { maxTtlMs: 600_000 },
});

serve(createApp(discovery, setting('ADMIN_PASSWORD')));
