// The web build for Cloudflare Workers.
import { runOn } from './platform/current.js';
import { workerdPlatform } from './platform/workerd.js';

export * from './client/api.js';

runOn(workerdPlatform);
