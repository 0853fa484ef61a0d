import { type Command, InvalidArgumentError, Option } from 'commander';
import { DIFF_MODES } from '../xcap/names.js';
import { addCredentialOptions, addServerOption } from './connection.js';
import type { RequestOptions } from './xcap-request.js';
import type { WatchOptions } from './xcap-watch.js';

const EXAMPLES = `
A URI is relative to the XCAP root, or absolute. Examples, with
LIST=resource-lists/users/sip:ann@example.com/index:
  presenced xcap put $LIST contacts.xml
  presenced xcap get "$LIST/~~/resource-lists/list[@name='friends']"
  presenced xcap patch $LIST change.xml --if-match "$ETAG"
  presenced xcap delete "$LIST/~~/resource-lists/list[1]/@name"
  presenced xcap watch resource-lists/users/sip:ann@example.com/ --json`;

export function addXcapCommands(program: Command): void {
  const xcap = program
    .command('xcap')
    .description('read, change and watch XCAP documents, such as contact lists')
    .addHelpText('afterAll', EXAMPLES);

  const request = (name: string, description: string): Command =>
    withCredentials(xcap.command(name).description(description))
      .argument('<uri>', name === 'patch' ? 'a document' : 'a document, element or attribute')
      .option('--root <url>', 'the XCAP root', 'http://127.0.0.1:8080/xcap')
      .addOption(
        new Option(
          '--admin',
          'send the admin token, from PRESENCED_ADMIN_TOKEN or the password file',
        ).conflicts('user'),
      )
      .action(async function () {
        const { sendRequest } = await import('./xcap-request.js');
        await sendRequest(this, this.opts<RequestOptions>());
      });
  const change = (name: string, description: string): Command =>
    request(name, `${description}, and print the new entity tag`).option(
      '--if-match <etag>',
      'only if the document still has this entity tag',
      headerValue,
    );

  request('get', 'print it').option('--json', 'print its content and entity tag as JSON');
  change('put', 'create or replace it')
    .argument('[file]', 'its content; "-" is standard input', '-')
    .option('--type <type>', 'the media type, for a document of a further usage', headerValue);
  change('patch', 'apply an XML patch (RFC 7351) to it').argument(
    '[file]',
    'the patch; "-" is standard input',
    '-',
  );
  change('delete', 'remove it');

  withCredentials(addServerOption(xcap.command('watch')))
    .description('keep copies in step, and print each change')
    .argument('<uri...>', 'documents, elements, attributes, or collections that end in "/"')
    .option('--root <url>', 'the XCAP root (default: the one that the server names)')
    .addOption(
      new Option('--mode <mode>', 'how changes are sent')
        .choices(DIFF_MODES)
        .default('xcap-patching'),
    )
    .option('--json', 'print one JSON object a line')
    .option('--once', 'print the present state and exit')
    .action(async (uris: string[], options: WatchOptions, command: Command) => {
      const { watch } = await import('./xcap-watch.js');
      await watch(uris, options, command);
    });
}

function headerValue(value: string): string {
  if (/^[ -~]+$/.test(value)) return value;
  throw new InvalidArgumentError('Give one line of ASCII.');
}

function withCredentials(command: Command): Command {
  return addCredentialOptions(command, 'whose document it is');
}
