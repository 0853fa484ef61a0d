import type { Command } from 'commander';

export function addPatchCommands(_program: Command): void {}
