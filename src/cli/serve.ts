import { type Command, Option } from 'commander';
import { systemClock } from '../runtime/clock.js';
import { messageOf } from '../runtime/log.js';
import { flagOf, GROUPS, SettingError, type Settings } from '../server/settings/schema.js';
import { defaultOf, type Setting } from '../server/settings/setting.js';
import { loadSettings } from '../server/settings/sources.js';
import { exitEvenIfUnread, unblockStderr } from './pipes.js';
import { commandLog } from './terminal.js';
import { tuneV8 } from './tuning.js';
import { warnOfUnknownVariables } from './variables.js';

const EXAMPLES = `
Every setting is also a variable (--min-expires is PRESENCED_MIN_EXPIRES) and a key of the config
file ("minExpires"). A flag wins over a variable, and that over the file.

Examples:
  presenced serve
  presenced serve --db :memory: --listen udp://127.0.0.1:5070 --http 127.0.0.1:8070
  presenced serve --domain example.com --listen tls://0.0.0.0:5061 --tls-cert cert.pem --tls-key key.pem`;

export function addServeCommand(program: Command): void {
  const command = program
    .command('serve')
    .description('run the presence server')
    .option('--config <FILE>', 'a JSON file of settings')
    .addHelpText('after', EXAMPLES);
  for (const [heading, group] of Object.entries(GROUPS)) {
    command.optionsGroup(`${heading}:`);
    for (const [key, setting] of Object.entries(group)) addOption(command, flagOf(key), setting);
  }
  command.action(async (flags: Record<string, unknown>) => {
    try {
      await serve(settingsOf(flags));
    } catch (error) {
      if (error instanceof SettingError) command.error(`presenced: ${error.message}`);
      throw error;
    } finally {
      exitEvenIfUnread();
    }
  });
}

/** Commander gets no default, as that would override the environment and the config file. */
function addOption(command: Command, flag: string, setting: Setting): void {
  const { value, description, repeatable } = setting;
  const byDefault = defaultOf(setting);
  const notes = [repeatable && 'repeatable', byDefault && `default: ${byDefault}`].filter(Boolean);
  const help = notes.length > 0 ? `${description} (${notes.join('; ')})` : description;
  const option = new Option(value ? `${flag} <${value}>` : flag, help);
  if (repeatable) option.argParser((next, before?: string[]) => [...(before ?? []), next]);
  command.addOption(option);
  if (!value) command.addOption(new Option(flag.replace('--', '--no-'), `the opposite of ${flag}`));
}

function settingsOf(flags: Record<string, unknown>): Settings {
  try {
    return loadSettings(flags, process.env);
  } catch (error) {
    // There is no log without settings, and a misspelt variable may be why one is missing.
    warnOfUnknownVariables(commandLog);
    throw error;
  }
}

async function serve(settings: Settings): Promise<void> {
  tuneV8();
  unblockStderr();
  const { createLogger } = await import('../server/logger.js');
  const { startServer } = await import('../server/server.js');
  const log = createLogger(settings);
  // Node would print its warnings, and those of libraries, as plain text among the lines of JSON.
  if (process.listenerCount('warning') > 0) {
    process
      .removeAllListeners('warning')
      .on('warning', ({ name, message }) => log.warn('Node warns', { name, warning: message }));
  }
  warnOfUnknownVariables(log);
  const server = await startServer(settings, systemClock, log);
  // Not `process.once`: npm forwards a signal that its process group already got, and that second
  // signal would kill the server while it drains.
  const stopped = new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
  process.on('SIGHUP', () => {
    try {
      server.reloadCertificates();
      log.info('Reloaded the certificates');
    } catch (error) {
      log.error('Kept the old certificates', { error: messageOf(error) });
    }
  });
  const { sip, http, ws } = server.core.addresses();
  for (const url of ws ? [...sip, ws] : sip) log.info('Listening for SIP', { url });
  if (http) log.info('Serving the console', { url: `${http}/` });
  if (!settings.auth && !settings.isLoopbackOnly) {
    log.warn('Authentication is off: whoever reaches this server can act as any user');
  }
  log.info('Ready', { authentication: settings.auth ? 'on' : 'off' });
  await stopped;
  await server.stop();
  log.info('Stopped');
}
