// Writes config/hartap.schema.json from the schema in src/config/. A test fails while the two differ.
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import build from './build.js';

await build();
const { jsonSchema } = await import('../dist/config/schema/json-schema.js');
const filepath = fileURLToPath(new URL('../config/hartap.schema.json', import.meta.url));
const options = { ...(await resolveConfig(filepath)), filepath };
writeFileSync(filepath, await format(JSON.stringify(jsonSchema()), options));
