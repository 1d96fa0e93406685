"""Sound as it arrives, from a pipe or a microphone, with little delay and in constant memory."""
