/** The schema as editors read it. Error messages also learn from it which keys go where. */
import * as z from 'zod';
import { configSchema } from './config.js';

type JsonSchema = z.core.JSONSchema.BaseSchema;

export function jsonSchema(): JsonSchema {
  const generated = z.toJSONSchema(configSchema, {
    target: 'draft-7',
    io: 'input',
    unrepresentable: 'any',
    override: ({ jsonSchema }) => {
      if (jsonSchema.default === null) delete jsonSchema.default;
    },
  });
  return {
    title: 'hartap config',
    ...generated,
    patternProperties: { '^x-': { description: 'Holds an anchor for use elsewhere in the file.' } },
  };
}

/** The forms that a value may take, through unions and lists. */
function formsOf(schema: unknown): JsonSchema[] {
  if (typeof schema !== 'object' || schema === null) return [];
  const { anyOf, items } = schema as JsonSchema;
  if (anyOf) return anyOf.flatMap(formsOf);
  return items ? formsOf(items) : [schema as JsonSchema];
}

/** What can stand under a key. `*` is any name in a map whose names the user chooses. */
export type KeyTree = ReadonlyMap<string, KeyTree>;

export function keyTree(schema: unknown = jsonSchema()): KeyTree {
  const { properties, additionalProperties } = formsOf(schema).find(({ type }) => type === 'object') ?? {};
  const entries = Object.entries(properties ?? (additionalProperties ? { '*': additionalProperties } : {}));
  return new Map(entries.map(([key, value]) => [key, keyTree(value)]));
}
