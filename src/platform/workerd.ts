// On Cloudflare Workers, I/O ends with the request that began it, unless it is handed over.
// @ts-expect-error only workerd has this module, and its types would be a dependency for one function
import * as workers from 'cloudflare:workers';
import type { Platform } from './platform.js';
import { webPlatform } from './web.js';

export const workerdPlatform: Platform = { ...webPlatform, waitUntil: workers.waitUntil };
