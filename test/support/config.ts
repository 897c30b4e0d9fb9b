// Settings, or the error that lists a config's problems. Unlike a start, these open no file that the config names.
import { readConfigFile, readConfigValue } from '../../src/config/load.js';
import { configError } from '../../src/config/problems/problems.js';

function settingsOf({ settings, tell }) {
  if (settings) return settings;
  throw configError(tell());
}

export const loadConfig = (file, env) => settingsOf(readConfigFile(file, env));
export const parseConfig = (value, baseDir, env) => settingsOf(readConfigValue(value, baseDir, env));
